//! Roots of unity, made on the host in f64: shaders have no accurate sine.

use num_complex::Complex64;
use std::f64::consts::FRAC_PI_2;

/// So many roots stay in cache as one table.
const ONE_TABLE_BITS: u32 = 12;

/// e^(−2πi·k/n). The angle is reduced in integers, so it stays exact for any k.
pub fn root(k: u64, n: u64) -> Complex64 {
    let k = k % n;
    let quadrant = (8 * k + n) / (2 * n);
    let remainder = (4 * k) as i64 - (quadrant * n) as i64;
    let (sin, cos) = (FRAC_PI_2 * (remainder as f64 / n as f64)).sin_cos();
    match quadrant % 4 {
        0 => Complex64::new(cos, -sin),
        1 => Complex64::new(-sin, -cos),
        2 => Complex64::new(-cos, sin),
        _ => Complex64::new(sin, cos),
    }
}

/// All n-th roots as products of two short tables, which stay in cache.
pub struct Roots {
    /// The first `1 << fine_bits` roots, then every `1 << fine_bits`-th one.
    pub table: Vec<Complex64>,
    pub fine_bits: u32,
}

impl Roots {
    pub fn fine_bits(n: usize) -> u32 {
        let bits = n.next_power_of_two().ilog2();
        if bits <= ONE_TABLE_BITS { bits } else { bits.div_ceil(2) }
    }

    pub fn new(n: usize) -> Self {
        let fine_bits = Self::fine_bits(n);
        let powers = (0..1 << fine_bits).chain((0..n).step_by(1 << fine_bits));
        Self { table: powers.map(|k| root(k as u64, n as u64)).collect(), fine_bits }
    }

    /// The k-th root, for k < n.
    #[inline]
    pub fn get(&self, k: usize) -> Complex64 {
        let fine = 1 << self.fine_bits;
        self.table[k & (fine - 1)] * self.table[fine + (k >> self.fine_bits)]
    }
}
