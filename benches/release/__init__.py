"""The working tree against an earlier commit. Run it with `benches/compare release`."""
