"""Where trials run. This is the only package that imports Ray, and it does so only when Ray is needed."""
