"""
Stacks on the I2C decoder and shows the registers, parity and OTP burns of a MAX25069 at address
0x4E or 0x4F. Set 'start' to 'reset' if the capture begins at the power-up of a blank part.
"""

import os
import sys

# `ledtrace install` puts the shared code and the models here.
sys.path.insert(0, os.path.join(os.path.dirname(os.path.abspath(__file__)), "lib"))

from .pd import Decoder

__all__ = ["Decoder"]
