"""Every node has all the arms, and a coordinator pools their samples."""
