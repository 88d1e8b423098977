"""Find the main lobe and the sidelobes: sample a chart, cut it into basins, polish and measure."""
