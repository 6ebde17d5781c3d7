//! `nearcirc adapters`.

use crate::shared::{aligned, note, say};
use nearcirc::{Error, Gpu, Precision, Result};

pub fn run() -> Result<()> {
    let mut rows = vec![
        ["adapter", "API", "kind", "f64", "largest n in f64", "in f32"].map(String::from).to_vec(),
    ];
    for adapter in Gpu::adapters() {
        let info = adapter.get_info();
        match Gpu::from_adapter(&adapter) {
            Ok(gpu) => rows.push(vec![
                info.name,
                info.backend.to_string(),
                if gpu.is_software() { "software" } else { "hardware" }.into(),
                if gpu.supports_f64() { "yes" } else { "no" }.into(),
                if gpu.supports_f64() {
                    gpu.max_unknowns(Precision::F64).to_string()
                } else {
                    "-".into()
                },
                gpu.max_unknowns(Precision::F32).to_string(),
            ]),
            Err(error) => note(format_args!("{} cannot be opened: {error}", info.name)),
        }
    }
    if rows.len() == 1 {
        say(Error::NoAdapter);
    } else {
        say(aligned(&rows));
        say("\nThe first is the one that --backend gpu takes. The sizes are for real systems; \
             halve them for complex ones.");
    }
    Ok(())
}
