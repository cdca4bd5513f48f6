/** The embedded PostgreSQL has no pg_dump. Debian's package postgresql-15 has, and is the oldest that Postern supports. */
export const INSTALLED_POSTGRES = process.env.TEST_POSTGRES_BIN || "/usr/lib/postgresql/15/bin";
