//! How far a matrix is from smooth diffusion in a box. A sample of its rows tells that, with no need of their grid.

use super::sample;
use crate::algebra::format::sparse::Sparse;
use crate::scalar::Scalar;

/// The coefficient jumps where two neighbours' diagonal entries differ by this factor.
const JUMP: f64 = 3.0;
/// A row whose sum is below this share of its diagonal loses nothing through a wall.
const INSULATED: f64 = 1e-3;
/// The entries of a star in three dimensions. A row of a fuller stencil may lack several at a plain wall.
const FULLEST_STAR: usize = 7;
/// A cube has fewer of its rows in corners than this from 17 points along each edge on.
const FEW_CORNERS: f64 = 0.04;
/// A coefficient that is layered, or that is a product along the axes, seldom jumps beside more rows than this.
const FEW_JUMPS: f64 = 0.4;

/// Each is a share of the rows.
pub struct Roughness {
    /// Those beside a jump in the coefficient.
    pub jumps: f64,
    /// Those in a corner of insulated walls.
    pub corners: f64,
    /// One for pure upwinding.
    pub asymmetry: f64,
}

impl Roughness {
    pub fn new<T: Scalar>(a: &Sparse<T>, components: usize) -> Self {
        let rows = sample::rows(a, 2 * sample::USUAL_ROWS);
        let one_row = 1.0 / rows.len().max(1) as f64;
        let fullest = rows.iter().map(|&row| a.row(row).len()).max().unwrap_or(0);
        let mut this = Self { jumps: 0.0, corners: 0.0, asymmetry: 0.0 };
        for row in rows {
            let diagonal = a.at(row, row).modulus();
            let (mut sum, mut gap, mut has_jump) = (T::ZERO, 0.0, false);
            for (column, value) in
                a.row(row).filter(|entry| entry.0 % components == row % components)
            {
                let theirs = a.run_of(column);
                let ratio = theirs.at(0).modulus() / diagonal;
                sum += value;
                gap +=
                    (theirs.at(row as isize - column as isize).modulus() - value.modulus()).abs();
                has_jump |= !(JUMP.recip()..JUMP).contains(&ratio);
            }
            if has_jump {
                this.jumps += one_row;
            }
            if a.row(row).len() + 1 < fullest.min(FULLEST_STAR)
                && sum.modulus() < INSULATED * diagonal
            {
                this.corners += one_row;
            }
            this.asymmetry += one_row * (gap / diagonal).min(1.0);
        }
        this
    }

    /// Whether a transform might fit, in some order of the unknowns.
    pub fn is_slight(&self) -> bool {
        self.corners < FEW_CORNERS && self.jumps < FEW_JUMPS
    }
}
