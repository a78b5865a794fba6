//! An `.npz` archive with the dense arrays of both pymdptoolbox and QuantEcon.

use super::Export;
use crate::diagnostic::Diagnostic;
use crate::limits::{Limit, Limits};
use ndarray::{Array1, Array2, Array3, arr0};
use ndarray_npy::WriteNpyExt;
use std::io::{self, Cursor, Write};
use zip::write::SimpleFileOptions;

impl Export<'_> {
    pub(super) fn require_room(&self, limits: &Limits) -> Result<(), Diagnostic> {
        let elements = (self.order.len() as u64).saturating_pow(2).saturating_mul(self.actions.len() as u64);
        if elements < limits.get(Limit::Elements) {
            Ok(())
        } else {
            Err(limits.refusal(Limit::Elements, "a dense array of these transitions"))
        }
    }

    pub(super) fn arrays(&self, out: &mut dyn Write) -> io::Result<()> {
        let (states, actions, sign) = (self.order.len(), self.actions.len(), if self.minimizes() { -1.0 } else { 1.0 });
        let choices = Array2::from_shape_fn((states, actions), |(state, action)| {
            self.choice(self.order[state], self.actions[action])
        });
        let mut chances = Array3::<f64>::zeros((actions, states, states));
        for ((state, action), &(choice, _)) in choices.indexed_iter() {
            // pymdptoolbox wants each sum within ten units in the last place.
            let sum: f64 = self.tables.mdp.row(choice).map(|entry| entry.1).sum();
            self.tables
                .mdp
                .row(choice)
                .for_each(|(next, chance)| chances[[action, state, self.ranks[next]]] = chance / sum);
        }
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Deflated);
        let mut add = |name: &str, write: &dyn Fn(&mut Vec<u8>) -> Result<(), ndarray_npy::WriteNpyError>| {
            let mut bytes = Vec::new();
            write(&mut bytes).map_err(io::Error::other)?;
            archive.start_file(format!("{name}.npy"), options.large_file(bytes.len() >= 1 << 31))?;
            archive.write_all(&bytes)
        };
        add("P", &|out| chances.write_npy(out))?;
        add("Q", &|out| chances.view().permuted_axes([1, 0, 2]).as_standard_layout().write_npy(out))?;
        add("R", &|out| choices.map(|own| sign * self.amount(own.0) + 0.0).write_npy(out))?;
        add("available", &|out| choices.map(|own| own.1).write_npy(out))?;
        add("initial", &|out| Array1::from(self.start()).write_npy(out))?;
        for (name, value) in [("discount", self.discount()), ("beta", self.discount()), ("sign", sign)] {
            add(name, &|out| arr0(value).write_npy(out))?;
        }
        out.write_all(archive.finish()?.get_ref())
    }
}
