"""The Gibbs sampler of `var` and `ssvs`, assembled from blocks. Start reading at `block`."""
