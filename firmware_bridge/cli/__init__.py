"""Commands that join `edgesched` through the `edgesched.commands` entry point."""
