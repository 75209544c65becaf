"""Change no table, but have earlier versions refuse the database.

Terms have gained constants and forms, and posteriors have lost a field that earlier versions read.
"""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    pass
