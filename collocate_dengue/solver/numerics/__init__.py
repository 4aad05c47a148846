"""Arrays, polynomials and meshes. Nothing here knows of a problem."""
