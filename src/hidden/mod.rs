//! Listed models whose state is hidden: what is seen of it, controllers that act on that, and two ways to find one.

mod belief;
pub mod controller;
pub mod controller_file;
pub mod gpomdp;
mod lower;
pub mod point_based;
pub mod product;
pub mod sight;
pub mod system;
mod upper;
