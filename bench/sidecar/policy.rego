# The rule in routes.yaml, for OPA: a valid token, a live session, and a role that holds the action
# on the org or above it. The reply carries the same headers as the sidecar's.
package postern

default decision := {"allowed": false}

decision := {
	"allowed": true,
	"headers": {
		"x-postern-user": claims.sub,
		"x-postern-session": claims.sid,
		"x-postern-org": org.id,
		"x-postern-tenant": claims.tid,
		"x-postern-roles": concat(",", roles),
	},
	"request_headers_to_remove": ["authorization"],
} if {
	http := input.attributes.request.http
	http.method == "GET"
	["orgs", slug, "artifacts"] = input.parsed_path

	startswith(http.headers.authorization, "Bearer ")
	token := substring(http.headers.authorization, 7, -1)
	[true, header, claims] = io.jwt.decode_verify(token, data.token_constraints)
	header.typ == "at+jwt"

	session := data.sessions[claims.sid]
	time.now_ns() < session.ends_ns

	org := data.orgs[claims.tid][slug]
	roles := {held.role | some held in session.held; org.lineage[held.org]}
	some role in roles
	data.roles[role]["artifact:read"]
}
