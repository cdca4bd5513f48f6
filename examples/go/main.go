// Signs in, checks two permissions, reads an error's reason and signs out. See docs/clients.md.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"time"

	"postern"
	apiv1 "postern/gen/postern/api/v1"
	identityv1 "postern/gen/postern/identity/v1"
	"postern/gen/postern/identity/v1/identityv1connect"
	orgv1 "postern/gen/postern/org/v1"
	"postern/gen/postern/org/v1/orgv1connect"
	sessionv1 "postern/gen/postern/session/v1"
	"postern/gen/postern/session/v1/sessionv1connect"
)

func main() {
	if err := run(context.Background()); err != nil {
		fmt.Fprintf(os.Stderr, "%v (%v)\n", err, postern.ReasonOf(err))
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	url := cmp.Or(os.Getenv("POSTERN_URL"), "http://127.0.0.1:8080")
	login, password := os.Getenv("POSTERN_LOGIN"), os.Getenv("POSTERN_PASSWORD")
	client := &http.Client{Timeout: 30 * time.Second}

	identity := identityv1connect.NewIdentityServiceClient(client, url)
	signedIn, err := identity.SignIn(ctx, &identityv1.SignInRequest{Login: login, Password: password})
	if err != nil {
		return err
	}
	if signedIn.Challenge != nil {
		return errors.New("this user needs a second factor, which the example does not ask for")
	}
	fmt.Println("Signed in as", login)

	bearer := postern.WithBearerToken(signedIn.Tokens.AccessToken)
	access := orgv1connect.NewAccessServiceClient(client, url, bearer)
	sessions := sessionv1connect.NewSessionServiceClient(client, url, bearer)

	readable, err := access.ListAllowedOrgs(ctx, &orgv1.ListAllowedOrgsRequest{Action: "artifact:read"})
	if err != nil {
		return err
	}
	if len(readable.Orgs) == 0 {
		return errors.New("this user may read in no org")
	}
	org := readable.Orgs[0]
	for _, action := range []string{"artifact:write", "user:edit"} {
		answer, err := access.Check(ctx, &orgv1.CheckRequest{Action: action, OrgId: org.Id})
		if err != nil {
			return err
		}
		fmt.Printf("May %s in %s: %t\n", action, org.Slug, answer.Allowed)
	}

	_, err = access.Check(ctx, &orgv1.CheckRequest{Action: "not an action"})
	if postern.ReasonOf(err) != apiv1.ErrorReason_ERROR_REASON_INVALID_REQUEST {
		return fmt.Errorf("expected a refusal of the action: %w", err)
	}
	fmt.Printf("Refused: %v, in the field %s\n", postern.ReasonOf(err), postern.InfoOf(err).Violations[0].Field)

	if _, err := sessions.SignOut(ctx, &sessionv1.SignOutRequest{}); err != nil {
		return err
	}
	_, err = sessions.GetCurrentSession(ctx, &sessionv1.GetCurrentSessionRequest{})
	fmt.Println("Signed out. The token now gets", postern.ReasonOf(err))
	return nil
}
