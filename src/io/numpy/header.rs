//! The header of a `.npy` file: a Python dictionary with three keys.

use super::dtype::Dtype;
use crate::io::array::element_count;
use crate::io::error::{Fault, Result, dimensions, fault, refuse};
use crate::io::order::Order;
use std::io::Read;

pub(in crate::io) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit on the axes of an array.
const MAX_AXES: usize = 64;
const MAX_LENGTH: usize = 1 << 16;

pub(super) struct NpyHeader {
    pub dtype: Dtype,
    pub order: Order,
    pub shape: Vec<usize>,
    /// The bytes of data that the shape and the type call for.
    pub data_length: usize,
}

impl NpyHeader {
    pub fn read(reader: &mut impl Read) -> Result<Self> {
        let text = read_text(reader)?;
        let descr = value_of("descr", &text).ok_or_else(damaged)?;
        if descr.starts_with('[') {
            refuse!("the array has named fields; save one field as a plain array");
        }
        let dtype = Dtype::parse(descr.split(['\'', '"']).nth(1).ok_or_else(damaged)?)?;
        let order = match value_of("fortran_order", &text) {
            Some(flag) if flag.starts_with("True") => Order::Column,
            Some(flag) if flag.starts_with("False") => Order::Row,
            _ => return Err(damaged()),
        };
        let shape = value_of("shape", &text).and_then(parse_shape).ok_or_else(damaged)?;
        let Some(data_length) = element_count(&shape).and_then(|n| n.checked_mul(dtype.size))
        else {
            refuse!("the header claims the impossible size {}", dimensions(&shape));
        };
        Ok(Self { dtype, order, shape, data_length })
    }

    pub fn count(&self) -> usize {
        self.data_length / self.dtype.size
    }
}

fn read_text(reader: &mut impl Read) -> Result<String> {
    let mut preamble = [0; 8];
    reader.read_exact(&mut preamble)?;
    let width = match preamble.strip_prefix(MAGIC) {
        Some([1, _]) => 2,
        Some([2 | 3, _]) => 4,
        Some([version, _]) => refuse!("version {version} of .npy is unknown; use version 1 to 3"),
        _ => return Err(damaged()),
    };
    let mut length = [0; 4];
    reader.read_exact(&mut length[..width])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MAX_LENGTH {
        return Err(damaged());
    }
    let mut text = vec![0; length];
    reader.read_exact(&mut text)?;
    Ok(String::from_utf8_lossy(&text).into_owned())
}

/// The rest of the dictionary, from the value of `key` on.
fn value_of<'a>(key: &str, dictionary: &'a str) -> Option<&'a str> {
    let after_key = dictionary.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(after_key.trim_start().strip_prefix(':')?.trim_start())
}

fn parse_shape(text: &str) -> Option<Vec<usize>> {
    let (lengths, _) = text.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote `3L`.
    let length = |text: &str| text.trim().trim_end_matches('L').parse().ok();
    let shape: Vec<_> = lengths.trim().split_terminator(',').map(length).collect::<Option<_>>()?;
    (shape.len() <= MAX_AXES).then_some(shape)
}

fn damaged() -> Fault {
    fault!("the .npy header is damaged; save the array again with numpy.save")
}
