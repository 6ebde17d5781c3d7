//! Regular grids, and what M assumes at the ends of each axis.

use crate::error::{Error, Result};
use crate::index::MAX_UNKNOWNS;
use std::fmt;
use std::ops::Range;

/// What a stencil finds beyond one end of an axis.
///
/// Each variant shows the first row that the stencil (−1, 2, −1) gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wall {
    /// The other end of the axis: (2, −1, …, −1).
    Periodic,
    /// Zero on the grid point just outside: (2, −1).
    Dirichlet,
    /// Zero half a cell outside: (3, −1).
    DirichletHalf,
    /// No flux half a cell outside: (1, −1).
    Neumann,
    /// No flux on the last grid point itself: (2, −2).
    NeumannNode,
    /// [`Wall::NeumannNode`] with the wall's rows halved, as finite elements make them: (1, −1).
    NeumannElement,
}

impl Wall {
    /// The walls that mirror the grid, simplest first.
    pub(crate) const MIRRORS: [Self; 5] = [
        Self::Dirichlet,
        Self::Neumann,
        Self::DirichletHalf,
        Self::NeumannElement,
        Self::NeumannNode,
    ];

    /// The distance from the last grid point to the mirror, in half cells.
    pub(crate) fn gap(self) -> usize {
        match self {
            Self::Dirichlet => 2,
            Self::DirichletHalf | Self::Neumann | Self::Periodic => 1,
            Self::NeumannNode | Self::NeumannElement => 0,
        }
    }

    /// Whether the mirror image changes sign.
    pub(crate) fn is_odd(self) -> bool {
        matches!(self, Self::Dirichlet | Self::DirichletHalf)
    }

    pub(crate) fn sign(self) -> f64 {
        if self.is_odd() { -1.0 } else { 1.0 }
    }
}

/// What a [`GridStencil`](crate::GridStencil) finds beyond the ends of an axis, in the words of `scipy.ndimage`.
///
/// Each variant shows how the points `a b c d` go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Boundary {
    /// `0 0 | a b c d | 0 0`
    Constant,
    /// `c d | a b c d | a b`
    Wrap,
    /// `b a | a b c d | d c`
    Reflect,
    /// `c b | a b c d | c b`
    Mirror,
    /// `a a | a b c d | d d`
    Nearest,
}

impl Boundary {
    /// The one of so many `points` that a `position` stands for.
    #[inline]
    pub(crate) fn source(self, position: isize, points: usize) -> Option<usize> {
        if (0..points as isize).contains(&position) {
            return Some(position as usize);
        }
        let within = |period: usize| (position as i64).rem_euclid(period.max(1) as i64) as usize;
        // The position and its image add up to `sum`.
        let folded = |period: usize, sum: usize| within(period).min(sum - within(period));
        match self {
            Self::Constant => None,
            Self::Wrap => Some(within(points)),
            Self::Reflect => Some(folded(2 * points, 2 * points - 1)),
            Self::Mirror => Some(folded(2 * points - 2, 2 * points - 2)),
            Self::Nearest => Some(if position < 0 { 0 } else { points - 1 }),
        }
    }
}

/// One axis of a [`Grid`]: its number of points and its two walls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Axis {
    pub(crate) points: usize,
    pub(crate) walls: [Wall; 2],
    /// The layers at each end that M leaves out, since A holds only boundary values there. The walls
    /// then stand next to the points that remain. No grid that a user sees has any.
    pub(crate) margins: [usize; 2],
}

impl Axis {
    /// An axis with the same wall at both ends.
    pub fn new(points: usize, wall: Wall) -> Self {
        Self::between(points, wall, wall)
    }

    /// An axis with `low` before its first point and `high` after its last.
    pub fn between(points: usize, low: Wall, high: Wall) -> Self {
        Self { points, walls: [low, high], margins: [0; 2] }
    }

    /// The number of grid points.
    pub fn points(&self) -> usize {
        self.points
    }

    /// The walls before the first point and after the last.
    pub fn walls(&self) -> [Wall; 2] {
        self.walls
    }

    pub(crate) fn is_periodic(&self) -> bool {
        self.walls[0] == Wall::Periodic
    }

    pub(crate) fn wall_names(&self) -> String {
        match self.walls {
            [low, high] if low == high => low.to_string(),
            [low, high] => format!("{low}:{high}"),
        }
    }

    pub(crate) fn inside_margins(&self) -> Range<usize> {
        self.margins[0]..self.points - self.margins[1]
    }

    /// The points that M acts on. It has a mode for each.
    pub(crate) fn free_points(&self) -> Range<usize> {
        let free = self.inside_margins();
        // Their transform must have a bin for every point.
        if !self.is_periodic() && self.mirrored_period(free.len()) >= self.points {
            free
        } else {
            0..self.points
        }
    }

    fn mirrored_period(&self, points: usize) -> usize {
        2 * (points - 1) + self.walls[0].gap() + self.walls[1].gap()
    }

    /// The axis of just those points.
    pub(crate) fn cropped(&self) -> Self {
        Self { points: self.free_points().len(), walls: self.walls, margins: [0; 2] }
    }

    /// The length of the circulant that this axis is, or is half of.
    pub(crate) fn period(&self) -> usize {
        if self.is_periodic() {
            self.points
        } else {
            self.mirrored_period(self.free_points().len())
        }
    }

    /// Mode k makes `k + mode_shift / 2` turns in one period.
    pub(crate) fn mode_shift(&self) -> usize {
        self.walls.iter().filter(|wall| wall.is_odd()).count()
    }

    /// The grid point, and the sign, that a position beyond the ends stands for.
    pub(crate) fn fold(&self, position: isize) -> Option<(usize, f64)> {
        let free = self.free_points();
        if position >= 0 && free.contains(&(position as usize)) {
            return Some((position as usize, 1.0));
        }
        let period = self.period() as isize;
        if self.is_periodic() {
            return Some((position.rem_euclid(period) as usize, 1.0));
        }
        // In half cells from the low mirror, the high mirror stands at `period`.
        let [low, high] = self.walls;
        let place = 2 * (position - free.start as isize) + low.gap() as isize;
        let round_trips = place.div_euclid(2 * period);
        let mut sign = if round_trips % 2 == 0 { 1.0 } else { low.sign() * high.sign() };
        let mut place = place.rem_euclid(2 * period);
        if place > period {
            (place, sign) = (2 * period - place, sign * high.sign());
        }
        let point = free.start + usize::try_from(place - low.gap() as isize).ok()? / 2;
        free.contains(&point).then_some((point, sign))
    }

    /// This axis's factor in W, the scaling of the rows.
    pub(crate) fn row_weight(&self, point: usize) -> f64 {
        self.halved_on(Wall::NeumannElement, point)
    }

    /// The weight that makes the modes orthogonal once a row is scaled by W.
    pub(crate) fn mode_weight(&self, point: usize) -> f64 {
        self.halved_on(Wall::NeumannNode, point)
    }

    fn halved_on(&self, wall: Wall, point: usize) -> f64 {
        let low = point == self.free_points().start && self.walls[0] == wall;
        let high = point + 1 == self.free_points().end && self.walls[1] == wall;
        if low || high { 0.5 } else { 1.0 }
    }

    /// The weighted sum of squares of a mode.
    pub(crate) fn mode_norm(&self, mode: usize) -> f64 {
        let period = self.period();
        if self.is_periodic() {
            period as f64
        } else if (2 * mode + self.mode_shift()).is_multiple_of(period) {
            period as f64 / 2.0
        } else {
            period as f64 / 4.0
        }
    }
}

/// A regular grid of one to three axes, the last one fastest, with one or more interleaved
/// unknowns at each point.
///
/// ```
/// use nearcirc::{Axis, Grid, Wall};
///
/// let channel = Grid::new([Axis::new(64, Wall::Neumann), Axis::new(256, Wall::Periodic)])?;
/// assert_eq!(channel.with_components(2)?.unknowns(), 2 * 64 * 256);
/// # Ok::<(), nearcirc::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Grid {
    pub(crate) axes: Vec<Axis>,
    pub(crate) components: usize,
}

impl Grid {
    /// The most unknowns that one grid point can hold.
    pub(crate) const MAX_COMPONENTS: usize = 16;

    /// A grid with one unknown at each point.
    pub fn new(axes: impl IntoIterator<Item = Axis>) -> Result<Self> {
        Self { axes: axes.into_iter().collect(), components: 1 }.checked()
    }

    /// The same grid with `components` unknowns at each point, up to 16.
    pub fn with_components(self, components: usize) -> Result<Self> {
        Self { components, ..self }.checked()
    }

    /// The axes, slowest first.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The number of points along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(Axis::points).collect()
    }

    /// The number of unknowns at each point.
    pub fn components(&self) -> usize {
        self.components
    }

    /// The size of a system on this grid.
    pub fn unknowns(&self) -> usize {
        self.points() * self.components
    }

    /// With zeros beyond each end.
    pub(crate) fn plain(shape: &[usize]) -> Result<Self> {
        Self::new(shape.iter().map(|&points| Axis::new(points, Wall::Dirichlet)))
    }

    pub(crate) fn periodic_line(points: usize) -> Self {
        Self::line(Axis::new(points, Wall::Periodic))
    }

    pub(crate) fn line(axis: Axis) -> Self {
        Self { axes: vec![axis], components: 1 }
    }

    /// The same grid with M on all its points.
    pub(crate) fn without_margins(&self) -> Self {
        let axes = self.axes.iter().map(|&axis| Axis { margins: [0; 2], ..axis });
        Self { axes: axes.collect(), ..*self }
    }

    /// Whether this is the paper's case, a plain circulant.
    pub(crate) fn is_periodic_line(&self) -> bool {
        self.axes.len() == 1 && self.axes[0].is_periodic() && self.components == 1
    }

    pub(crate) fn points(&self) -> usize {
        self.axes.iter().map(Axis::points).product()
    }

    /// The coordinates of a point; those of absent axes are zero.
    #[inline]
    pub(crate) fn coordinates(&self, mut point: usize) -> [usize; 3] {
        let mut coordinates = [0; 3];
        for (coordinate, axis) in coordinates.iter_mut().zip(&self.axes).rev() {
            (point, *coordinate) = (point / axis.points, point % axis.points);
        }
        coordinates
    }

    /// The product of the axes' mode weights at an unknown.
    pub(crate) fn mode_weight(&self, unknown: usize) -> f64 {
        let point = self.coordinates(unknown / self.components);
        self.axes.iter().zip(point).map(|(axis, at)| axis.mode_weight(at)).product()
    }

    /// The product of the axes' row weights at a point.
    #[inline]
    pub(crate) fn row_weight(&self, point: [usize; 3]) -> f64 {
        if !self.has_row_weights() {
            return 1.0;
        }
        self.axes.iter().zip(point).map(|(axis, at)| axis.row_weight(at)).product()
    }

    /// Whether any of those is not one.
    #[inline]
    pub(crate) fn has_row_weights(&self) -> bool {
        self.axes.iter().any(|axis| axis.walls.contains(&Wall::NeumannElement))
    }

    /// Whether any [`Self::mode_weight`] is not one.
    pub(crate) fn has_mode_weights(&self) -> bool {
        self.axes.iter().any(|axis| axis.walls.contains(&Wall::NeumannNode))
    }

    pub(crate) fn point(&self, coordinates: [usize; 3]) -> usize {
        self.axes.iter().zip(coordinates).fold(0, |point, (axis, at)| point * axis.points + at)
    }

    /// Describes the grid with a word for each axis.
    pub(crate) fn write(
        &self,
        f: &mut fmt::Formatter<'_>,
        words: impl Iterator<Item = String>,
    ) -> fmt::Result {
        let shape: Vec<_> = self.axes.iter().map(|axis| axis.points.to_string()).collect();
        let unit = if shape.len() == 1 { "-point" } else { "" };
        write!(f, "{}{unit} grid ({})", shape.join("x"), Vec::from_iter(words).join(", "))?;
        if self.components > 1 {
            write!(f, " with {} components", self.components)?;
        }
        Ok(())
    }

    fn checked(self) -> Result<Self> {
        let refuse = |message: String| Err(Error::invalid(message));
        if !(1..=3).contains(&self.axes.len()) {
            return refuse(format!("a grid has one to three axes, not {}", self.axes.len()));
        }
        if !(1..=Self::MAX_COMPONENTS).contains(&self.components) {
            return refuse(format!(
                "a grid point holds 1 to {} components, not {}",
                Self::MAX_COMPONENTS,
                self.components
            ));
        }
        let unknowns = (self.axes.iter()).try_fold(self.components, |n, a| n.checked_mul(a.points));
        if !unknowns.is_some_and(|n| (1..=MAX_UNKNOWNS).contains(&n)) {
            return refuse(format!("a grid holds 1 to {MAX_UNKNOWNS} unknowns; {self} does not"));
        }
        for (index, axis) in self.axes.iter().enumerate() {
            if axis.is_periodic() != (axis.walls[1] == Wall::Periodic) {
                return refuse(format!("axis {index} is periodic at one end only; it takes two"));
            }
            if axis.period() == 0 {
                return refuse(format!("axis {index} has a wall on each end, so needs two points"));
            }
        }
        Ok(self)
    }
}

/// Writes `200x400 grid (dirichlet, dirichlet:neumann)`.
impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, self.axes.iter().map(Axis::wall_names))
    }
}
