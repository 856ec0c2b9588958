"""Project templates, and the 15 works of Sun, Ye, Revie & Walls (2019)."""
