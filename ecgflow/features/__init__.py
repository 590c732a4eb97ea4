"""Wave boundaries and ST measurements of each beat."""
