// Package bayes states a Bayesian inverse problem and solves it for one object at a time, with no network.
//
// A [Problem] joins a [Forward] model, a [Prior] and a [Noise]. [Laplace] finds the posterior's mode and the
// [Gaussian] about it, and [Probe] tells whether a simulator's finite differences can be trusted. Four samplers give
// the true posterior, each with a verdict on itself:
//
//	[CorrectModes]   importance sampling, where Gaussians about the modes are near it
//	[MCMC]           chains that move about those Gaussians, for any number of parameters
//	[SMC]            tempering from the prior, for few parameters with modes, ridges or steps
//	[NUTS]           trajectories, for many parameters and a model with derivatives
//
// All work in whitened coordinates, where prior and noise are standard normal:
//
//	z                      whitened parameters (D)
//	x = mean + R·z         latent values, with R·Rᵀ the prior covariance
//	u = T(x)               parameters in natural units; T is the identity unless they are positive or bounded
//	w, G(z)                whitened reading and whitened model (O), so that w − G(z) is standard normal
//
// Matrices and batches are flat, row-major slices. A slice of the wrong length for a destination is the caller's
// mistake and may panic; anything that can come from a user's file is an error that matches [ErrInput].
package bayes

import "github.com/euqvae/euqvae/internal/system/fault"

// ErrInput matches, through errors.Is, every error that bad input causes, in this package and those above it.
var ErrInput = fault.ErrInput
