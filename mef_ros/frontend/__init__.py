"""From images to measurements: checked captures, corners, patches and flow. Nothing here knows of P."""
