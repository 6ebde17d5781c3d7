// Ends every submission. The host compares this count with its own, since a driver may call a
// submission finished that it never ran.

@group(0) @binding(0) var<storage, read_write> submissions: u32;

@compute @workgroup_size(1)
fn main() {
    submissions += 1u;
}
