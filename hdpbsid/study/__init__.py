"""The paper's experiments: its plants and records, Monte Carlo trials, bounds and claims."""
