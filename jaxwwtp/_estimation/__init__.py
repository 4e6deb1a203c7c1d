"""Problems, likelihoods, optimisers and fits."""
