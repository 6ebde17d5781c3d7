//! Problems on grids of one to three axes, with spacing one. Each is a plain sparse matrix, in which
//! the solver has to find the grid.

use super::paper::spline_mass;
use crate::algebra::format::sparse::Sparse;
use crate::error::Result;
use crate::grid::{Axis, Grid, Wall};
use crate::system::{Circulant, Stencil, System};
use std::f64::consts::PI;

fn grid(shape: &[usize], wall: Wall) -> Result<Grid> {
    Grid::new(shape.iter().map(|&points| Axis::new(points, wall)))
}

fn assembled(grid: Grid, stencil: &Stencil<f64>) -> Result<System<f64>> {
    Ok(System::from_circulant(Circulant::on_grid(grid, stencil)?).without_splitting())
}

/// The offset of one `step` along `axis`.
fn along(axes: usize, axis: usize, step: isize) -> Vec<isize> {
    (0..axes).map(|index| if index == axis { step } else { 0 }).collect()
}

/// A row for each point between Dirichlet walls. `face` gives the weights of the point itself and of
/// its neighbour across one face, from the point, the axis and the direction.
fn by_faces(grid: &Grid, face: impl Fn([usize; 3], usize, isize) -> [f64; 2]) -> Sparse<f64> {
    let mut matrix = Sparse::zero(grid.points(), grid.points());
    let mut entries = Vec::new();
    for row in 0..grid.points() {
        let point = grid.coordinates(row);
        let mut centre = 0.0;
        let mut stride = 1;
        for (index, axis) in grid.axes.iter().enumerate().rev() {
            for step in [-1, 1] {
                let [own, neighbour] = face(point, index, step);
                centre += own;
                if point[index].wrapping_add_signed(step) < axis.points {
                    entries.push((step * stride, neighbour));
                }
            }
            stride *= axis.points as isize;
        }
        entries.push((0, centre));
        entries.sort_by_key(|entry| entry.0);
        matrix.push(row..row + 1, entries.drain(..));
    }
    matrix
}

/// −Δu between Dirichlet walls.
pub fn poisson(shape: &[usize]) -> Result<System<f64>> {
    helmholtz(shape, 0.0)
}

/// −Δu − `wavenumber`²·u between Dirichlet walls.
pub fn helmholtz(shape: &[usize], wavenumber: f64) -> Result<System<f64>> {
    let grid = grid(shape, Wall::Dirichlet)?;
    assembled(
        grid,
        &Stencil::laplacian(shape.len())
            .weight(&along(shape.len(), 0, 0), -wavenumber * wavenumber),
    )
}

/// −Δu with no flux through any wall. It is singular, and b must have mean zero.
pub fn pressure(shape: &[usize]) -> Result<System<f64>> {
    let grid = grid(shape, Wall::Neumann)?;
    assembled(grid, &Stencil::laplacian(shape.len()))
}

/// Two species that diffuse at different rates and turn into each other, between no-flux walls.
pub fn reaction_diffusion(shape: &[usize]) -> Result<System<f64>> {
    let grid = grid(shape, Wall::Neumann)?.with_components(2)?;
    let axes = shape.len();
    let mut stencil = Stencil::new().block(&along(axes, 0, 0), &[0.03, -0.02, -0.01, 0.05]);
    for (axis, (step, weight)) in
        (0..axes).flat_map(|axis| [(-1, -1.0), (0, 2.0), (1, -1.0)].map(|tap| (axis, tap)))
    {
        stencil = stencil.block(&along(axes, axis, step), &[weight, 0.0, 0.0, 4.0 * weight]);
    }
    assembled(grid, &stencil)
}

/// −Δu + `velocity`·∂u/∂x along the last axis, by central differences between Dirichlet walls.
pub fn convection_diffusion(shape: &[usize], velocity: f64) -> Result<System<f64>> {
    crate::algebra::vector::finite_norms("the velocity", &[velocity])?;
    let drift = |axis: usize, step: isize| {
        if axis + 1 == shape.len() { 0.5 * velocity * step as f64 } else { 0.0 }
    };
    Ok(System::from_sparse(by_faces(&grid(shape, Wall::Dirichlet)?, |_, axis, step| {
        [1.0, drift(axis, step) - 1.0]
    })))
}

/// −∇·(k∇u) between Dirichlet walls, with k smooth between 1 and 10.
pub fn variable_diffusion(shape: &[usize]) -> Result<System<f64>> {
    let conductivity = |point: [usize; 3], axis: usize, step: isize| {
        let place = |index: usize| {
            point[index] as f64 + 1.0 + if index == axis { 0.5 * step as f64 } else { 0.0 }
        };
        5.5 + 4.5
            * (0..shape.len())
                .map(|index| (2.0 * PI * place(index) / (shape[index] + 1) as f64).sin())
                .product::<f64>()
    };
    let face = |point, axis, step| [1.0, -1.0].map(|sign| sign * conductivity(point, axis, step));
    Ok(System::from_sparse(by_faces(&grid(shape, Wall::Dirichlet)?, face)))
}

/// Finite volumes for −Δu between Dirichlet walls, with cells that crowd towards both ends of the
/// first axis.
pub fn stretched_channel(shape: &[usize]) -> Result<System<f64>> {
    let grid = grid(shape, Wall::Dirichlet)?;
    let cells = shape[0] as f64;
    let edge = |index: f64| cells / 2.0 * (2.0 * (2.0 * index / cells - 1.0)).tanh();
    let face = |point: [usize; 3], axis: usize, step: isize| {
        let centre = point[0] as f64 + 0.5;
        let conductance = match axis {
            0 => (edge(centre + step as f64) - edge(centre)).abs().recip(),
            _ => edge(centre + 0.5) - edge(centre - 0.5),
        };
        [conductance, -conductance]
    };
    Ok(System::from_sparse(by_faces(&grid, face)))
}

/// Finite volumes for −Δu in a cylinder with Dirichlet walls. The last axis is the radius.
pub fn cylinder(shape: &[usize]) -> Result<System<f64>> {
    let face = |point: [usize; 3], axis: usize, step: isize| {
        let last = shape.len() - 1;
        let radius = point[last] as f64 + 0.5 + if axis == last { 0.5 * step as f64 } else { 0.0 };
        [radius, -radius]
    };
    Ok(System::from_sparse(by_faces(&grid(shape, Wall::Dirichlet)?, face)))
}

/// [`poisson`] around a ball of `radius` cells in the middle, whose cells are rows of the identity.
pub fn obstacle(shape: &[usize], radius: f64) -> Result<System<f64>> {
    let is_inside = |point: [usize; 3], axis: usize, step: isize| {
        let gap = |index: usize| {
            point[index] as f64 + if index == axis { step as f64 } else { 0.0 }
                - (shape[index] / 2) as f64
        };
        (0..shape.len()).map(|index| gap(index).powi(2)).sum::<f64>() < radius * radius
    };
    let face = |point, axis, step| match is_inside(point, axis, 0) {
        true => [if axis == 0 { 0.5 } else { 0.0 }, 0.0],
        false => [1.0, if is_inside(point, axis, step) { 0.0 } else { -1.0 }],
    };
    Ok(System::from_sparse(by_faces(&grid(shape, Wall::Dirichlet)?, face)))
}

/// The mass matrix of tensor-product cubic splines: [`cubic_splines`](super::cubic_splines) along each axis.
pub fn tensor_splines(shape: &[usize]) -> Result<System<f64>> {
    grid(shape, Wall::Dirichlet)?;
    let mut product = Sparse::from_triplets(1, 1, vec![(0, 0, 1.0)]);
    for &points in shape {
        let inner = spline_mass(points)?;
        let size = product.height * points;
        let outer = std::mem::replace(&mut product, Sparse::zero(size, size));
        for (block, outer_run) in outer.runs().flat_map(|run| run.rows().map(move |row| (row, run)))
        {
            for run in inner.runs() {
                let entries = outer_run.entries().flat_map(|(far, weight)| {
                    run.entries()
                        .map(move |(near, value)| (far * points as isize + near, weight * value))
                });
                product.push(
                    block * points + run.rows().start..block * points + run.rows().end,
                    entries,
                );
            }
        }
    }
    Ok(System::from_sparse(product))
}
