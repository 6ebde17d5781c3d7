//! One array in `.npy` form, and its elements as numbers, indices or text.

use super::dtype::NumberKind;
use super::float;
use super::header::NpyHeader;
use crate::io::array::{self, Array, Storage};
use crate::io::error::{Result, fault, refuse};
use crate::io::memory;
use crate::io::order::Order;
use crate::scalar::Values;
use std::io::Read;

pub(super) struct Npy {
    pub header: NpyHeader,
    data: Vec<u8>,
}

impl Npy {
    /// Reads the data that follow `header`, taking memory only as they arrive.
    pub fn read(header: NpyHeader, mut reader: impl Read) -> Result<Self> {
        let expected = header.data_length;
        let mut data = Vec::new();
        reader.by_ref().take(expected as u64).read_to_end(&mut data)?;
        if data.len() < expected {
            refuse!(
                "the file is cut off: it has {} of the {expected} bytes of data that its header \
                 announces; copy or save it again",
                data.len()
            );
        }
        // Reaching the end also makes an archive verify its checksum.
        if reader.read(&mut [0])? > 0 {
            refuse!("more data follow the array; save each array in a file of its own");
        }
        data.shrink_to_fit();
        Ok(Self { header, data })
    }

    pub fn into_array(self) -> Result<Array> {
        let values = self.values()?;
        let NpyHeader { shape, order, .. } = self.header;
        let shape = if shape.is_empty() { vec![1] } else { shape };
        // Fortran order settles nothing. Julia and MATLAB write it, but so does NumPy for `b.T`,
        // which it still flattens by rows.
        let convention = (order == Order::Row).then_some(Order::Row);
        Ok(Array { convention, ..Array::new(shape, values, Storage::Dense(order))? })
    }

    /// The elements in stored order, all of them finite.
    pub fn values(&self) -> Result<Values> {
        let dtype = self.header.dtype;
        let bits = dtype.bits(&self.data);
        let parts = match dtype.kind {
            NumberKind::Signed | NumberKind::Unsigned => {
                memory::collect(bits.map(|bits| dtype.integer(bits) as f64))?
            }
            NumberKind::Float | NumberKind::Complex => {
                let decode = float::decoder(dtype.part_size(), bits.clone())?;
                memory::collect(bits.map(decode))?
            }
            NumberKind::Text => refuse!("the array holds text; convert it with astype(float)"),
        };
        if let Some(part) = parts.iter().position(|part| !part.is_finite()) {
            let index = self.index_of(part * dtype.part_size() / dtype.size);
            refuse!("element {index:?} is not finite; a system cannot hold NaN or infinity");
        }
        if dtype.kind == NumberKind::Complex {
            array::paired(&parts)
        } else {
            Ok(Values::Real(parts))
        }
    }

    pub fn integers(&self) -> Result<impl ExactSizeIterator<Item = i128>> {
        let dtype = self.header.dtype;
        if !matches!(dtype.kind, NumberKind::Signed | NumberKind::Unsigned) {
            refuse!("it must hold integers");
        }
        Ok(dtype.bits(&self.data).map(move |bits| dtype.integer(bits)))
    }

    /// The elements as indices below `limit`.
    pub fn indices<I: TryFrom<i128>>(&self, limit: usize) -> Result<Vec<I>> {
        let mut indices = Vec::new();
        memory::reserve(&mut indices, self.header.count())?;
        for index in self.integers()? {
            let valid = I::try_from(index).ok().filter(|_| (0..limit as i128).contains(&index));
            indices.push(valid.ok_or_else(|| {
                fault!("{index} is out of range: it must be at least 0 and below {limit}")
            })?);
        }
        Ok(indices)
    }

    /// The elements as ASCII text, whether stored in one byte a character or in four.
    pub fn text(&self) -> Vec<u8> {
        self.data.iter().copied().filter(|&byte| byte != 0).collect()
    }

    /// The index that NumPy would use for the element stored at `position`.
    fn index_of(&self, mut position: usize) -> Vec<usize> {
        let mut index = self.header.shape.clone();
        let take_digit = |length: &mut usize| {
            (*length, position) = (position % *length, position / *length);
        };
        match self.header.order {
            Order::Row => index.iter_mut().rev().for_each(take_digit),
            Order::Column => index.iter_mut().for_each(take_digit),
        }
        index
    }
}
