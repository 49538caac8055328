"""From images to measurements: corners, patches and flow. Nothing here knows of P."""
