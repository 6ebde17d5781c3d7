"""nearcirc against the best general solvers, on other people's matrices."""
