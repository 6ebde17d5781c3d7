//! Numbers as C, Fortran, NumPy, MATLAB and Julia print them.

use super::error::{Fault, fault, quote};
use num_complex::Complex64;

/// Parses a whole word as a real number, which may be NaN or infinite.
#[inline]
pub(super) fn real(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok().or_else(|| fortran_real(word))
}

/// `1.5D+03`, and `1.5-103`, where a third digit of the exponent has pushed out the letter.
fn fortran_real(word: &[u8]) -> Option<f64> {
    let (mantissa, exponent) = match word.iter().position(|byte| b"dDqQ".contains(byte)) {
        Some(letter) => (&word[..letter], &word[letter + 1..]),
        None => match word.split_last_chunk::<4>()? {
            (mantissa, exponent @ [b'+' | b'-', ..]) if mantissa.contains(&b'.') => {
                (mantissa, &exponent[..])
            }
            _ => return None,
        },
    };
    fast_float2::parse([mantissa, b"e", exponent].concat()).ok()
}

/// Parses `1+2j`, `(1+2j)`, `1 - 2i`, `1.0 + 2.0im` or `2j`.
pub(super) fn complex(text: &str) -> Option<Complex64> {
    let text = unbracketed(text).unwrap_or(text).trim();
    let sum = text.strip_suffix("im").or_else(|| text.strip_suffix(['i', 'j', 'I', 'J']))?;
    let part = |text: &str| real(text.trim().as_bytes());
    let is_operator =
        |&(at, _): &(usize, &str)| at > 0 && !sum[..at].ends_with(['e', 'E', 'd', 'D']);
    let Some((at, sign)) = sum.match_indices(['+', '-']).find(is_operator) else {
        return Some(Complex64::new(0.0, part(sum)?));
    };
    // What follows the operator may have a sign of its own: older NumPy wrote `1+-2j`.
    let re = part(&sum[..at])?;
    let im = part(&sum[at + 1..])?;
    Some(Complex64::new(re, if sign == "-" { -im } else { im }))
}

/// Parses Fortran's `(1.0,2.0)`.
pub(super) fn complex_pair(text: &str) -> Option<Complex64> {
    let (re, im) = unbracketed(text)?.split_once(',')?;
    Some(Complex64::new(real(re.trim().as_bytes())?, real(im.trim().as_bytes())?))
}

fn unbracketed(text: &str) -> Option<&str> {
    text.strip_prefix('(')?.strip_suffix(')')
}

pub(super) fn not_finite(word: impl AsRef<[u8]>) -> Fault {
    fault!("{} is not a finite number; a system cannot hold NaN or infinity", quote(word))
}
