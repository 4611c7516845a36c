"""
Stacks on the I2C decoder and shows the settings, parity, fades and fault flags of an NJW4605 at
address 0x31. Set 'fosc' and 'riset' to the board's values, and 'start' to 'reset' if the capture
begins at power-up.
"""

import os
import sys

# `ledtrace install` puts the shared code and the models here.
sys.path.insert(0, os.path.join(os.path.dirname(os.path.abspath(__file__)), "lib"))

from .pd import Decoder

__all__ = ["Decoder"]
