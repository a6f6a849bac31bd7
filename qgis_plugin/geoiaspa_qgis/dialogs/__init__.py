"""What the plugin adds to Processing's dialogs: guesses, subjects, tabs and a memory."""
