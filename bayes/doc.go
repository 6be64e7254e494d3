// Package bayes states a Bayesian inverse problem and solves it for one object at a time, with no network.
//
// A [Problem] joins a [Forward] model, a [Prior] and a [Noise]. [Laplace] finds the posterior's mode and the
// [Gaussian] about it, [Correct] weights draws from a Gaussian by the true posterior, and [MCMC] samples it.
//
// All three work in whitened coordinates, where prior and noise are standard normal:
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
