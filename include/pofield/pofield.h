/* pofield: exact samples of very large Gaussian fields, across MPI ranks. */
#pragma once

#include <pofield/checkpoint.h>
#include <pofield/diagnostics.h>
#include <pofield/gibbs.h>
#include <pofield/moments.h>
#include <pofield/sampler.h>
#include <pofield/stream.h>
#include <pofield/term.h>
