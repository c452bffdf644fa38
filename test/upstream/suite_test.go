package upstream

import (
	"testing"

	"sigs.k8s.io/gateway-api/conformance"
)

// The suite takes all of its options from flags. See run.js.
func TestConformance(t *testing.T) {
	conformance.RunConformance(t)
}
