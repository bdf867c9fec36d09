from lava_eeg.cli.main import main

raise SystemExit(main())
