//! Floating-point formats that Rust has no type for, rounded to `f64`.

use crate::io::error::{Result, refuse};

pub(super) type Decoder = fn(u128) -> f64;

/// The decoder for floats of `size` bytes that have these bit patterns.
pub(super) fn decoder(size: usize, bits: impl Iterator<Item = u128> + Clone) -> Result<Decoder> {
    Ok(match size {
        2 => |bits| ieee(bits, 5, 10),
        4 => |bits| f32::from_bits(bits as u32).into(),
        8 => |bits| f64::from_bits(bits as u64),
        12 => extended,
        _ => long_double(bits)?,
    })
}

/// A file does not say whether its 16-byte floats are IEEE quadruples or x87 numbers padded with
/// whatever was in memory. The x87 format has a redundant bit, which gives it away.
fn long_double(mut bits: impl Iterator<Item = u128> + Clone) -> Result<Decoder> {
    let integer_bit = |bits: u128| bits >> 63 & 1 == 1;
    if !bits.clone().all(|bits| integer_bit(bits) == (bits >> 64 & 0x7fff != 0)) {
        Ok(|bits| ieee(bits, 15, 112))
    } else if bits.clone().any(integer_bit) || bits.all(|bits| bits >> 80 == 0) {
        Ok(extended)
    } else {
        refuse!("these long doubles read differently on x86 and ARM; save the array as float64")
    }
}

/// The 80-bit x87 format: a quadruple with a shorter fraction and an explicit integer bit.
fn extended(bits: u128) -> f64 {
    let sign_and_exponent = bits >> 64 & 0xffff;
    let fraction = bits & ((1 << 63) - 1);
    ieee(sign_and_exponent << 63 | fraction, 15, 63)
}

fn ieee(bits: u128, exponent_bits: u32, fraction_bits: u32) -> f64 {
    let all_ones = (1 << exponent_bits) - 1;
    let fraction = bits & ((1 << fraction_bits) - 1);
    let (significand, exponent) = match (bits >> fraction_bits) as i32 & all_ones {
        exponent if exponent == all_ones => return f64::NAN,
        0 => (fraction, 1),
        exponent => (fraction | 1 << fraction_bits, exponent),
    };
    // In two steps, as the whole power of two may be out of range where the product is not.
    let power = (exponent - all_ones / 2 - fraction_bits as i32).clamp(-2000, 2000);
    let magnitude = significand as f64 * power_of_two(power / 2) * power_of_two(power - power / 2);
    if bits >> (exponent_bits + fraction_bits) & 1 == 1 { -magnitude } else { magnitude }
}

fn power_of_two(power: i32) -> f64 {
    f64::from_bits(((power + 1023) as u64) << 52)
}
