"""Users' files: claims, exposure, rates and model files, as people save them."""
