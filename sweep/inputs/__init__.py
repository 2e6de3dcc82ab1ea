"""What people type and save: names, units, forms of a loop, tables, measured curves and sweep files."""
