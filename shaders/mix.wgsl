// Multiplies the components at each frequency by their block of D⁻¹.
//
// Constants: GROUP, ELEMENTS, COMPONENTS, TABLE_ROWS.

@group(0) @binding(1) var<storage> table: array<Scalar>;
@group(0) @binding(2) var<storage> source: array<Scalar>;
@group(0) @binding(3) var<storage, read_write> sink: array<Scalar>;

@compute @workgroup_size(GROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
) {
    let element = (group.y * groups.x + group.x) * GROUP + local;
    if is_halted(group) || element >= ELEMENTS {
        return;
    }
    let row = element % TABLE_ROWS * COMPONENTS;
    let point = element - element % COMPONENTS;
    var sum = Scalar();
    for (var c = 0u; c < COMPONENTS; c++) { // unrolled
        sum += times(table[row + c], source[point + c]);
    }
    sink[element] = sum;
}
