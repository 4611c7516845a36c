"""
Stacks on the I2C decoder and shows the brightness, shutdown mode and faults of a MAX1895 at
address 0x2D. Set 'start' to 'reset' if the capture begins at power-up. 'sus' and 'mindac' give
the two pins that the bus does not show.
"""

import os
import sys

# `ledtrace install` puts the shared code and the models here.
sys.path.insert(0, os.path.join(os.path.dirname(os.path.abspath(__file__)), "lib"))

from .pd import Decoder

__all__ = ["Decoder"]
