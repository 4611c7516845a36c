"""Writing files: captures as VCD or .sr, and any output without leaving half of it."""
