"""Untuned transcriptions in double precision, with a full SVD of every slice, to check solvers against."""

import numpy as np


def times(volume, matrix, axis):
    return np.apply_along_axis(matrix.dot, axis, volume)


def shrink_matrices(stack, shrinkage):
    u, s, vh = np.linalg.svd(stack.astype(np.promote_types(stack.dtype, float)), full_matrices=False)
    return np.einsum("nik,nk,nkj->nij", u, shrinkage.apply(s), vh)


def shrink_mode(volume, axis, shrinkage, fourier=True):
    stack = np.moveaxis(volume.astype(float), axis, 0)
    if fourier:
        stack = np.fft.ifft(shrink_matrices(np.fft.fft(stack, axis=0), shrinkage), axis=0).real
    else:
        stack = shrink_matrices(stack, shrinkage)
    return np.moveaxis(stack, 0, axis)


def unfold(volume, axis):
    return np.moveaxis(volume, axis, 0).reshape(volume.shape[axis], -1)


def difference_matrix(shape):
    """D of all three axes, as one dense matrix on the flattened volume."""
    eyes = [np.eye(length) for length in shape]
    blocks = []
    for axis, eye in enumerate(eyes):
        first, second, third = [*eyes[:axis], np.roll(eye, 1, axis=1) - eye, *eyes[axis + 1 :]]
        blocks.append(np.kron(first, np.kron(second, third)))
    return np.vstack(blocks)


def algorithm_1(B, missing, shrinkage, tau, weights, rho, mu, mu_max, max_iterations):
    """Yields Z, the L_i and the largest residual of each constraint."""
    D = difference_matrix(B.shape)
    inverse = np.linalg.inv(np.eye(B.size) + D.T @ D)
    L = [np.eye(length) for length in B.shape]
    X, Y, N, W = np.zeros((4, 3, *B.shape))
    P, M, Q, E = np.zeros((4, *B.shape))
    Z, T = B.astype(float), np.zeros(len(D))
    for _ in range(max_iterations):
        for i in range(3):
            Y[i] = (times(X[i], L[i].T, i) + Z + (N[i] - W[i]) / mu) / 2
            X[i] = shrink_mode(times(Y[i] - N[i] / mu, L[i], i), i, shrinkage(weights[i] / mu))
            U, _, Vt = np.linalg.svd(unfold(Y[i] - N[i] / mu, i) @ unfold(X[i], i).T)
            L[i] = Vt.T @ U.T
        G = D @ M.ravel() - T / mu
        F = np.sign(G) * np.maximum(np.abs(G) - tau / mu, 0)
        M = (inverse @ (D.T @ (mu * F + T) + (mu * Z - Q).ravel()) / mu).reshape(B.shape)
        Z = (np.sum(Y + W / mu, axis=0) + M + B - E + (Q - P) / mu) / 5
        E = np.where(missing, B - Z - P / mu, 0)
        back = np.array([times(X[i], L[i].T, i) for i in range(3)])
        gaps = back - Y, Y - Z, F - D @ M.ravel(), M - Z, Z + E - B
        for multiplier, gap in zip((N, W, T, Q, P), gaps, strict=True):
            multiplier += mu * gap
        mu = min(mu_max, rho * mu)
        yield Z, L, [np.abs(gap).max() for gap in gaps]
