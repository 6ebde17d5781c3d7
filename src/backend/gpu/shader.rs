//! Puts a kernel's text together: a prelude of constants, then its files with marked loops unrolled.

use crate::report::Precision;
use num_complex::Complex64;
use std::collections::HashMap;
use std::fmt::Display;

/// The invocations in a workgroup of every kernel but the FFT.
pub const GROUP: usize = 256;
/// So many workgroups keep every compute unit of a large card busy.
pub const FILLING_GROUPS: usize = 256;

macro_rules! files {
    ($($name:literal),+) => {
        &[
            include_str!("../../../shaders/common.wgsl"),
            $(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+
        ]
    };
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KernelName {
    Fft,
    OverlapSave,
    Mix,
    Dense,
    Bands,
    Rows,
    Diagonals,
    Slices,
    Gather,
    Stencil,
    Sequence,
    Combine,
    Dot,
    Total,
    Judge,
    Hessenberg,
    Tally,
}

impl KernelName {
    fn files(self) -> &'static [&'static str] {
        match self {
            Self::Fft => {
                files!("halt", "fft_butterfly", "fft_twiddle", "fft", "fft_ports", "fft_pass")
            }
            Self::OverlapSave => {
                files!("halt", "fft_butterfly", "fft_twiddle", "fft", "overlap_save")
            }
            Self::Mix => files!("halt", "mix"),
            Self::Dense => files!("halt", "dense"),
            Self::Bands => files!("halt", "bands"),
            Self::Rows => files!("halt", "reduce", "rows", "product"),
            Self::Diagonals => files!("halt", "reduce", "diagonals", "product"),
            Self::Slices => files!("halt", "reduce", "slices", "product"),
            Self::Gather => files!("halt", "reduce", "gather", "product"),
            Self::Stencil => files!("halt", "stencil"),
            Self::Sequence => files!("halt", "sequence"),
            Self::Combine => files!("halt", "reduce", "combine"),
            Self::Dot => files!("halt", "reduce", "dot"),
            Self::Total => files!("halt", "reduce", "total"),
            Self::Tally => files!("tally"),
            Self::Judge => files!("reduce", "judge_rule", "judge"),
            Self::Hessenberg => files!("reduce", "judge_rule", "hessenberg"),
        }
    }
}

/// One variant of a kernel.
#[derive(Clone)]
pub struct Shader {
    pub kernel: KernelName,
    prelude: String,
    /// What an unrolled loop can have as its bound, as it is written there.
    bounds: HashMap<String, usize>,
}

impl Shader {
    pub fn new(kernel: KernelName, precision: Precision, is_complex: bool) -> Self {
        let real = if precision == Precision::F32 {
            "alias Real = f32;\nconst LARGEST: Real = 3.4e38;\nconst INTO_F32: Real = 1.0;"
        } else {
            "enable wgpu_f64;\nalias Real = f64;\nconst LARGEST: Real = 1.79e308;\nconst INTO_F32: Real = 1e-280;"
        };
        let scalar = if is_complex {
            include_str!("../../../shaders/complex.wgsl")
        } else {
            include_str!("../../../shaders/real.wgsl")
        };
        Self { kernel, prelude: format!("{real}\n{scalar}"), bounds: HashMap::new() }
            .number("GROUP", GROUP)
    }

    pub fn alias(mut self, name: &str, to: &str) -> Self {
        self.prelude += &format!("alias {name} = {to};\n");
        self
    }

    /// Defines `Sink`, and `to_sink`, which makes one of a complex number.
    pub fn sink(mut self, is_real: bool) -> Self {
        let (sink, part) = if is_real { ("Real", ".x") } else { ("Complex", "") };
        self.prelude += &format!("fn to_sink(a: Complex) -> Sink {{ return a{part}; }}\n");
        self.alias("Sink", sink)
    }

    pub fn constant(mut self, name: &str, value: impl Display) -> Self {
        self.prelude += &format!("const {name} = {value};\n");
        self
    }

    pub fn number(mut self, name: &str, value: usize) -> Self {
        self.bounds.insert(name.into(), value);
        self.constant(name, format_args!("{value}u"))
    }

    pub fn numbers(mut self, name: &str, values: impl IntoIterator<Item = usize>) -> Self {
        let values: Vec<usize> = values.into_iter().collect();
        self.bounds.extend(
            values.iter().enumerate().map(|(index, &value)| (format!("{name}[{index}]"), value)),
        );
        self.array(name, values.iter().map(|value| format!("{value}u")))
    }

    pub fn complex_numbers(self, name: &str, values: impl IntoIterator<Item = Complex64>) -> Self {
        self.array(
            name,
            values.into_iter().map(|value| format!("Complex({:e}, {:e})", value.re, value.im)),
        )
    }

    /// WGSL has no empty arrays, and only loops of no turns would use one.
    fn array(self, name: &str, items: impl Iterator<Item = String>) -> Self {
        let items: Vec<String> = items.collect();
        if items.is_empty() {
            self
        } else {
            self.constant(name, format_args!("array({})", items.join(", ")))
        }
    }

    pub fn source(&self) -> String {
        let lines: Vec<&str> = self.kernel.files().iter().flat_map(|file| file.lines()).collect();
        let mut source = self.prelude.clone();
        self.unroll(&lines, &mut Vec::new(), &mut source);
        source
    }

    fn unroll<'a>(
        &self,
        mut lines: &[&'a str],
        variables: &mut Vec<(&'a str, usize)>,
        out: &mut String,
    ) {
        while let Some((line, rest)) = lines.split_first() {
            lines = rest;
            let Some((variable, bound)) = unrolled_loop(line) else {
                out.extend([line.trim_start(), "\n"]);
                continue;
            };
            let indent = &line[..line.len() - line.trim_start().len()];
            let length = rest
                .iter()
                .position(|line| line.strip_prefix(indent) == Some("}"))
                .expect("a loop ends at its own indent");
            let bound = variables.iter().fold(bound.to_string(), |bound, (name, value)| {
                bound.replace(&format!("[{name}]"), &format!("[{value}]"))
            });
            for value in 0..self.bounds[&bound] {
                *out += &format!("{{\nconst {variable} = {value}u;\n");
                variables.push((variable, value));
                self.unroll(&rest[..length], variables, out);
                variables.pop();
                *out += "}\n";
            }
            lines = &rest[length + 1..];
        }
    }
}

/// The variable and the bound of `for (var t = 0u; t < BOUND; t++) { // unrolled`.
fn unrolled_loop(line: &str) -> Option<(&str, &str)> {
    let header = line.trim().strip_suffix("{ // unrolled")?.strip_prefix("for (var ")?;
    header.split("; ").nth(1)?.split_once(" < ")
}
