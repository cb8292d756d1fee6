"""microfix: raw GNSS measurements in, fixes out."""
