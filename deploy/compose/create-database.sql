-- The image's own user is a superuser, whom row-level security does not bind.
\getenv password OWNER_PASSWORD
create role postern login createrole password :'password';
create database postern owner postern encoding 'UTF8' template template0;
