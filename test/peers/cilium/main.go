// Reads a Gateway, its HTTPRoutes and their Services as JSON, and prints the CiliumEnvoyConfig that Cilium's
// operator makes of them. These are the two steps of the operator's reconciler that need no cluster.
package main

import (
	"encoding/json"
	"log"
	"log/slog"
	"os"

	"github.com/cilium/cilium/operator/pkg/model"
	"github.com/cilium/cilium/operator/pkg/model/ingestion"
	"github.com/cilium/cilium/operator/pkg/model/translation"
	gatewayapi "github.com/cilium/cilium/operator/pkg/model/translation/gateway-api"
)

// The operator's default settings.
var config = translation.Config{
	IPConfig:                  translation.IPConfig{IPv4Enabled: true},
	ListenerConfig:            translation.ListenerConfig{StreamIdleTimeoutSeconds: 300},
	ClusterConfig:             translation.ClusterConfig{IdleTimeoutSeconds: 60},
	RouteConfig:               translation.RouteConfig{HostNameSuffixMatch: true},
	OriginalIPDetectionConfig: translation.OriginalIPDetectionConfig{UseRemoteAddress: true},
}

func main() {
	var input ingestion.Input
	if err := json.NewDecoder(os.Stdin).Decode(&input); err != nil {
		log.Fatalf("cannot read the resources: %v", err)
	}
	gateway := input.Gateway
	kind := gateway.GroupVersionKind()
	source := model.FullyQualifiedResource{
		Name: gateway.Name, Namespace: gateway.Namespace, Group: kind.Group, Version: kind.Version, Kind: kind.Kind,
	}
	for _, listener := range gateway.Spec.Listeners {
		input.MergedListeners = append(input.MergedListeners, ingestion.ListenerWithContext{Listener: listener, Source: source})
	}

	translator := gatewayapi.NewTranslator(translation.NewCECTranslator(config), config)
	envoyConfig, _, _, err := translator.Translate(ingestion.GatewayAPI(slog.Default(), input))
	if err != nil {
		log.Fatalf("cannot translate the resources: %v", err)
	}
	if err := json.NewEncoder(os.Stdout).Encode(envoyConfig); err != nil {
		log.Fatalf("cannot write the configuration: %v", err)
	}
}
