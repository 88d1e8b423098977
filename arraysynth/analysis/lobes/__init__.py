"""Find the main lobe and the sidelobes: sample a grid, group its peaks, polish and measure."""
