"""Wave boundaries: where each beat's P wave, QRS complex and T wave start and end."""
