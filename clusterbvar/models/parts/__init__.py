"""What the kinds of model are assembled from: priors, error processes and latent states."""
