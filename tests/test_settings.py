from pathlib import Path

import pytest

from inventory_em.errors import InputError
from inventory_em.settings import Settings, load_settings


def test_without_a_file_the_defaults_hold(monkeypatch):
    monkeypatch.delenv("INVENTORY_EM_HOME")
    assert load_settings() == Settings()


def test_variables_win_over_the_file(monkeypatch):
    Path("inventory-em.toml").write_text("\ufeff[run]\nbatch_size = 5\nretention_days = 9", encoding="utf-8")
    monkeypatch.setenv("INVENTORY_EM_RUN__BATCH_SIZE", "7")
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", "postgresql://ann:hunter2@localhost/shop")

    settings = load_settings()

    assert (settings.run.batch_size, settings.run.retention_days) == (7, 9)
    assert settings.database_url.get_secret_value().endswith("hunter2@localhost/shop")
    assert "hunter2" not in repr(settings)


def test_empty_variables_and_those_of_others_are_left_alone(monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", "")
    monkeypatch.setenv("INVENTORY_EM_SERVICE_PORT", "8000")
    assert load_settings().database_url is None


def test_the_file_can_be_elsewhere_but_must_then_exist(monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_CONFIG", "other.toml")
    with pytest.raises(InputError, match=r"Cannot read the settings file other\.toml"):
        load_settings()

    Path("other.toml").write_text("[run]\nretries = 1")
    assert load_settings().run.retries == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[run]\nbatchsize = 5", "Unknown setting `run.batchsize` in inventory-em.toml. Did you mean `batch_size`?"),
        (
            "[sources.sales]\ntable = 't'\nunit = 'q'",
            "Did you mean `units`?",
        ),
        ("databse_url = 'postgresql://ann:hunter2@localhost'", "Did you mean `database_url`?"),
        ("[run]\nbatch_size = 0", "Setting `run.batch_size` in inventory-em.toml: Input should be greater than"),
        ("[run\n", "inventory-em.toml is not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_is_named(text, message):
    Path("inventory-em.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_settings()
    assert message in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("variable", ["INVENTORY_EM_RUN__RETRIES", "INVENTORY_EM_RUN__RETRY", "INVENTORY_EM_RUM__X"])
def test_a_mistake_in_a_variable_is_named(monkeypatch, variable):
    monkeypatch.setenv(variable, "many")
    with pytest.raises(InputError, match=f" in {variable}"):
        load_settings()
