"""What a finished fit offers: predictions, draws, rival graphs, checks, reports, drawings and files.

Engines are seen through their interface alone.
"""
