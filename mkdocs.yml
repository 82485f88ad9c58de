site_name: inventory-em
site_description: Finds the store items whose shelf is empty while the system still believes in their stock.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    primary: teal
  features: [navigation.sections, navigation.footer, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
  - How to:
      - warehouse.md
      - other-databases.md
      - erp.md
      - files.md
      - gaps.md
      - check.md
      - scheduling.md
      - access.md
      - pilot.md
      - web.md
      - languages.md
      - operations.md
      - servers.md
      - python.md
  - For store staff:
      - staff.md
  - Explanation:
      - model.md
      - accuracy.md
      - ledgers.md
      - decisions.md
      - counting.md
      - performance.md
      - architecture.md
  - Reference:
      - commands.md
      - settings.md
      - inputs.md
      - data-issues.md
      - tables.md
      - columns.md
      - functions.md
      - api.md
      - glossary.md
