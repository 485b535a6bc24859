"""Compiled kernels. The `api` functions are what the Numba engine calls."""

import os

from libc.stdint cimport int64_t, uint8_t, uint64_t

include "variant.pxi"
include "density.pxi"
include "simulate.pxi"
include "one_step.pxi"
include "own_law.pxi"
include "problem.pxi"
include "skyline.pxi"
include "series.pxi"
include "newton.pxi"
include "kinks.pxi"
include "m_step.pxi"
include "soundness.pxi"
include "starts.pxi"
include "covariance.pxi"
include "panel.pxi"
include "inspection.pxi"
include "forecast.pxi"
include "assess.pxi"
include "replicates.pxi"
