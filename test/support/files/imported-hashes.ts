/** Too short for a new password, and changed by every Unicode normalisation but NFD. */
export const OLD_PASSWORD = "\ufb01e\u0301 1";

/** Of that password, at low costs. Made with Django's hashers, hashlib, bcrypt and argon2-cffi. */
export const HASHES = {
  django: {
    pbkdf2_sha256:
      "pbkdf2_sha256$20$O0B3mnFME9LepzTSzvxKPZ$sKZNDE0UW79G5CDodbxdTG8c89Y6muKULKUcgEQ7K7Q=",
    pbkdf2_sha1: "pbkdf2_sha1$20$YPwvwGMqSMjiOfpYZYcfiv$e+8I7kpzQFGCagAQyWxEuw0Mgeg=",
    scrypt:
      "scrypt$16$jYIic4wfEEOoWLpbBtrBH9$8$5$hzkTOPr5ZD0Mywv3+dQ4Vm4f9IlwKpH7jSBlZnv5/ZAZB6L27ifuCCymn7avQF74xVcJFUI6EacteMKlMMIyJg==",
    argon2:
      "argon2$argon2id$v=19$m=64,t=2,p=8$WmY2WUxGdjNWa1FPUHhQRFNKNjJ2bA$kNxpLG8Uf6Qx1WZVhGdo6zR9iKxAdS8ILjV4U4hacUo",
    bcrypt: "bcrypt$$2b$04$7Ss9qVblFenmKObPB27rG.RDmki7QsS7Cyli5jM4HPxj6r/a6wMRG",
    bcrypt_sha256: "bcrypt_sha256$$2b$04$ZjGyltn.3iWhOTbsgs1kpuEN9zxIYpS9PKYfmrK5aGrRaY0jjAgoO",
  },
  strings: {
    bcrypt: "$2b$04$YXU0Bq4qwZfkDCAy598nXO4566jviL5MNt.L2dmaz.PING/zbqS3a",
    bcrypt2y: "$2y$04$YXU0Bq4qwZfkDCAy598nXO4566jviL5MNt.L2dmaz.PING/zbqS3a",
    argon2i: "$argon2i$m=32,t=2,p=2$8PHy8/T19vf4+fr7/P3+/w$U3zZSBIJ26GsJ0kE4/o2LYTzmMWV4AkD",
    argon2d: "$argon2d$v=19$m=32,t=2,p=2$8PHy8/T19vf4+fr7/P3+/w$q7GM+idWj5B5eVYrOa0lV/pMs/QxYjRS",
    pbkdf2:
      "$pbkdf2-sha512$i=20,l=64$8PHy8/T19vf4+fr7/P3+/w$BbRnoR69DmY3iaebGn0dadZqkYjJqTSXa91d6qxnwXTuhzxvLig+csHcd6UBgQjE8FqSWZgbbkfJzku75VKygw",
    passlib: "$pbkdf2-sha256$20$8PHy8/T19vf4.fr7/P3./w$WRzO3A6VHeW0BxgHCJLjPhLQTiyVIfckEEAubUWa.II",
    scrypt:
      "$scrypt$ln=4,r=8,p=1$8PHy8/T19vf4+fr7/P3+/w$DtgmxK1GKE5ER0psehWM6MSO7cXRyGOGdvkRE6FjiLk",
  },
  salt: "8PHy8/T19vf4+fr7/P3+/w==",
  keys: {
    pbkdf2:
      "klRZQ4yA2EAigq8zk2Frr/jpw0OmSgjRoeTowT8he98iWdSn1ffKv7I1nxp474bpg975P2SDFrLTDwJUbiMXbw==",
    "pbkdf2-sha256": "WRzO3A6VHeW0BxgHCJLjPhLQTiyVIfckEEAubUWa+II=",
    "pbkdf2-sha512":
      "BbRnoR69DmY3iaebGn0dadZqkYjJqTSXa91d6qxnwXTuhzxvLig+csHcd6UBgQjE8FqSWZgbbkfJzku75VKygw==",
    argon2: "5nsAEjKToupucFyCt1C7SEFhZkaq94zdZy+kHX6CNXs=",
    scrypt: "0ed826c4ad46284e44474a6c7a158ce8c48eedc5d1c8638676f91113a16388b9",
  },
};
