"""What every part needs: errors, files, threads, progress, wording, and calling a user's own code."""
