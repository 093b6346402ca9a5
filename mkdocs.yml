# ./dev zensical serve shows the manual, and ./dev zensical build --strict writes it to site/.
site_name: gridcalc
strict: true
theme:
  name: material
  font: false  # so that the site loads nothing from another server
  features: [content.code.copy, navigation.sections, search.highlight]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc:  # anchors as on a code host, so that the same links work there
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
validation: { omitted_files: warn, unrecognized_links: warn, absolute_links: warn, anchors: warn }
nav:
  - Start: [index.md, tutorial.md]
  - Guides:
      - guides/choosing-a-method.md
      - guides/rail-assessment.md
      - guides/nightly-map.md
      - guides/reflection-orders.md
  - Make a map: [commands.md, project-file.md, inputs.md, structures.md, plant.md, results.md, maps.md, viewer.md, hand-over.md]
  - Decide:
      - cases.md
      - criteria.md
      - standards.md
      - screening.md
      - measurements.md
      - exposure.md
      - noise-zones.md
      - treatments.md
      - report.md
  - Keep it current:
      - operations.md
      - held-nights.md
      - traffic.md
      - timetables.md
      - servers.md
      - cluster.md
      - failures.md
      - service.md
      - deployment.md
  - Trust it: [validation.md, search.md, study.md, suburb.md, performance.md]
  - Methods:
      - methods.md
      - methods/iso9613.md
      - methods/cnossos.md
      - methods/kilde.md
      - methods/nord2000.md
      - methods/nmt96.md
      - methods/cortn.md
      - methods/concawe.md
      - methods/simple.md
      - methods/road-emission.md
      - methods/rail-emission.md
      - methods/building-emission.md
      - methods/track.md
      - methods/track-checks.md
  - Work on it: [architecture.md, formats.md]
