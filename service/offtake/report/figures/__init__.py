"""The figures: each is one SVG that stands alone, and whose marks carry their exact values as titles."""
