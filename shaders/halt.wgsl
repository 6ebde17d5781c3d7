// Once the stop test has a verdict, every later kernel returns at once.

// The start of `Judge`, whose first word is the verdict.
@group(0) @binding(0) var<uniform> judge: array<vec4<u32>, 2>;

// `group.z` is always zero. With a constant index, Mesa recompiles the kernel for each value it reads.
fn is_halted(group: vec3<u32>) -> bool {
    return judge[group.z].x != 0u;
}
