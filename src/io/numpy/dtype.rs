//! The type of an array's elements.

use crate::io::error::{Result, quote, refuse};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum NumberKind {
    Signed,
    Unsigned,
    Float,
    Complex,
    /// Met only as the name of a sparse format.
    Text,
}

#[derive(Clone, Copy)]
pub(super) struct Dtype {
    pub kind: NumberKind,
    /// The bytes of one element, never zero.
    pub size: usize,
    big_endian: bool,
}

impl Dtype {
    /// Parses a description such as `<f8`.
    pub fn parse(descr: &str) -> Result<Self> {
        let big_endian = descr.starts_with('>');
        let code = descr.strip_prefix(['<', '>', '|', '=']).unwrap_or(descr);
        let (letter, size) = code.split_at_checked(1).unwrap_or_default();
        let (kind, size) = match (letter, size.parse().unwrap_or(0)) {
            ("b", 1) => (NumberKind::Unsigned, 1),
            ("u", size @ (1 | 2 | 4 | 8)) => (NumberKind::Unsigned, size),
            ("i", size @ (1 | 2 | 4 | 8)) => (NumberKind::Signed, size),
            ("f", size @ (2 | 4 | 8 | 12 | 16)) => (NumberKind::Float, size),
            ("c", size @ (8 | 16 | 24 | 32)) => (NumberKind::Complex, size),
            ("S", length @ 1..1024) => (NumberKind::Text, length),
            ("U", length @ 1..1024) => (NumberKind::Text, 4 * length),
            ("O", _) => refuse!(
                "the array holds pickled Python objects, which are never loaded; save a sparse \
                 matrix with scipy.sparse.save_npz, and anything else as floats"
            ),
            _ => refuse!("the type {} is not a number type; save it as float64", quote(descr)),
        };
        Ok(Self { kind, size, big_endian })
    }

    /// The bytes of one real number, of which a complex element has two.
    pub fn part_size(self) -> usize {
        if self.kind == NumberKind::Complex { self.size / 2 } else { self.size }
    }

    /// The bit pattern of each real number in `data`.
    pub fn bits(self, data: &[u8]) -> impl ExactSizeIterator<Item = u128> + Clone {
        data.chunks_exact(self.part_size()).map(move |bytes| {
            let shift_in = |bits: u128, byte: &u8| bits << 8 | u128::from(*byte);
            match *bytes {
                _ if self.big_endian => bytes.iter().fold(0, shift_in),
                [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
                [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]).into(),
                _ => bytes.iter().rev().fold(0, shift_in),
            }
        })
    }

    /// The value of an integer's bit pattern.
    pub fn integer(self, bits: u128) -> i128 {
        let unused = 128 - 8 * self.size;
        if self.kind == NumberKind::Signed {
            (bits << unused) as i128 >> unused
        } else {
            bits as i128
        }
    }
}
