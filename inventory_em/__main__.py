import sys

from inventory_em.cli import main

sys.exit(main())
