"""`python -m edgesched`."""

from edgesched.cli.main import main

raise SystemExit(main())
