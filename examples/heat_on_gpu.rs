//! Implicit Euler for the heat equation, (I − dt·Δ)·u′ = u, on our own device. The state goes up
//! once and stays there. Like most wgpu programs, this also uses `pollster` and `bytemuck`.

use nearcirc::wgpu::util::{BufferInitDescriptor, DeviceExt, DownloadBuffer};
use nearcirc::{Axis, Circulant, Gpu, Grid, Precision, Solver, Stencil, System, Wall, wgpu};

const SIDE: usize = 128;
const TIME_STEP: f64 = 4.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;

    let grid = Grid::new([Axis::new(SIDE, Wall::Neumann); 2])?;
    let neighbours = [[-1, 0], [1, 0], [0, -1], [0, 1]];
    let centre = Stencil::new().weight(&[0, 0], 1.0 + 4.0 * TIME_STEP);
    let stencil =
        neighbours.iter().fold(centre, |stencil, offset| stencil.weight(offset, -TIME_STEP));
    let system = System::from_circulant(Circulant::on_grid(grid, &stencil)?);
    let gpu = Gpu::from_device(device.clone(), queue.clone());
    let mut solver = Solver::builder(&system).build_on_device(&gpu, Precision::F32)?;

    let mut hot_spot = vec![0.0f32; SIDE * SIDE];
    hot_spot[SIDE * SIDE / 2 + SIDE / 2] = 1000.0;
    let state = device.create_buffer_init(&BufferInitDescriptor {
        label: Some("temperature"),
        contents: bytemuck::cast_slice(&hot_spot),
        usage: wgpu::BufferUsages::STORAGE
            | wgpu::BufferUsages::COPY_SRC
            | wgpu::BufferUsages::COPY_DST,
    });
    for step in 1..=5 {
        // The state is b, the starting guess and the answer.
        let report = solver.solve_into(state.slice(..), state.slice(..))?;
        println!(
            "step {step}: residual {:.1e}, checked in {}",
            report.relative_residual, report.check_precision
        );
    }

    DownloadBuffer::read_buffer(&device, &queue, &state.slice(..), |bytes| {
        let heat: f32 =
            bytemuck::cast_slice::<u8, f32>(&bytes.expect("the state is readable")).iter().sum();
        println!("the walls have kept {heat:.1} of 1000 units of heat");
    });
    device.poll(wgpu::PollType::wait_indefinitely())?;
    Ok(())
}
