# prefect work-pool create inventory-em --type process
# prefect deploy --all
# prefect worker start --pool inventory-em
#
# The worker runs where inventory-em is installed, with INVENTORY_EM_DATABASE_URL in its own environment. It reads
# the settings file that INVENTORY_EM_CONFIG names there, or else inventory-em.toml in the folder that was deployed
# from, if it has that folder. Keep passwords out of this file: Prefect stores parameters and job variables in plain
# text.
name: inventory-em

build:
  - inventory_em.flows.deployment.note_settings:
      id: settings

pull:
  - inventory_em.flows.deployment.enter_folder:
      folder: "{{ settings.folder }}"
      file: "{{ settings.file }}"

deployments:
  - name: nightly
    entrypoint: inventory_em.flows.nightly.nightly
    description: Estimates every item's stock as of the last day with sales, and publishes the stores' lists.
    schedules:
      - cron: "0 3 * * *"
        timezone: UTC
    work_pool:
      name: inventory-em

  - name: backfill
    entrypoint: inventory_em.flows.nightly.backfill
    description: Makes a run for each day from first_day to last_day. Newer results stay current.
    work_pool:
      name: inventory-em
