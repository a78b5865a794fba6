//! The system's allocator, asking Linux for huge pages for large blocks. Tables are filled once and then read at random,
//! so small pages cost many faults and many misses of the address cache: up to a tenth of a large solve.

use std::alloc::{GlobalAlloc, Layout, System};

const LARGE: usize = 3 << 20;
const PAGE: usize = 4096;

pub struct HugePages;

#[allow(unsafe_code)]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= LARGE && !block.is_null() {
        // From the start of its page, so that the mapping stays in one piece and can still be grown in place.
        let before = block.addr() % PAGE;
        // SAFETY: this advice changes no content and no permission, and the pages are mapped, as the block lies on them.
        let _ = unsafe {
            rustix::mm::madvise(block.wrapping_sub(before).cast(), before + size, rustix::mm::Advice::LinuxHugepage)
        };
    }
    block
}

// SAFETY: each call goes to `System` unchanged, under the caller's own guarantees.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
