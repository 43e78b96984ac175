"""The engine for few observations, which factorises their whole covariance and needs no basis."""
