from cgl_multirow.cli.main import main

raise SystemExit(main())
