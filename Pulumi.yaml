name: pulumi-keycloak-uma
description: A multi-tenant car service whose cars Keycloak protects one by one
runtime: nodejs
main: index.ts

# An empty default means "not set": Pulumi makes a key without a default required. It also refuses a plain default for
# a key marked `secret: true`, so the program marks the secrets itself.
config:
  target:
    type: string
    default: docker
    description: Where the servers run, docker or kubernetes. A deployed stack cannot change it
  apiPort:
    type: integer
    default: 3000
    description: The car service's port on the host
  keycloakPort:
    type: integer
    default: 8080
    description: Keycloak's port on the host
  bindAddress:
    type: string
    default: 127.0.0.1
    description: The host's IPv4 address on which both ports listen
  apiUrl:
    type: string
    default: ''
    description: The car service's public URL; otherwise http://localhost:<apiPort>
  keycloakUrl:
    type: string
    default: ''
    description: Keycloak's public URL; otherwise http://localhost:<keycloakPort>
  redirectUris:
    type: array
    items:
      type: string
    default: []
    description: Where your own front ends may return to after logging in through car-web
  allowedOrigins:
    type: array
    items:
      type: string
    default: []
    description: Origins of web pages that may call the API, such as https://app.example.com
  realm:
    type: string
    default: cars
    description: The realm's name. A change replaces the realm, with its users, resources and shares
  production:
    type: boolean
    default: false
    description: Refuses unsafe settings, and protects the realm, the client and the data from deletion
  demoUsers:
    type: boolean
    default: false
    description: Adds six demo users, and the password grant that `uma token` needs
  businessHours:
    type: string
    default: 9-17
    description: When owners may change sensitive cars. 9-17 is from 09:00, ending at 17:00
  businessDays:
    type: string
    default: mon-sun
    description: The days on which businessHours hold, such as mon-fri or sat,sun
  timeZone:
    type: string
    default: UTC
    description: The zone of businessHours and businessDays, such as Europe/Stockholm
  defaultTenant:
    type: string
    default: default
    description: The tenant that all users without one share. With none they are in no tenant, which is best
  tenancy:
    type: string
    default: attribute
    description: What a tenant is. attribute is the user's attribute tenant, and organizations is a Keycloak organization
  teamShares:
    type: string
    default: auto
    description: Whether cars can be shared with a team or until a time. auto is true, but false on an existing Keycloak
  decisionCacheSeconds:
    type: integer
    default: 5
    description: How long the service reuses a decision, and so how late a change in Keycloak takes effect. 0 is off
  writesPerMinute:
    type: integer
    default: 1200
    description: Write requests a minute for each user
  auditRetentionDays:
    type: integer
    default: 365
    description: How long audit records are kept
  adminUsername:
    type: string
    default: admin
    description: Keycloak's administrator, set at its first start
  adminPassword:
    type: string
    default: ''
    description: Set with --secret. The administrator's password, set at Keycloak's first start; otherwise generated
  clientSecret:
    type: string
    default: ''
    description: Set with --secret. The secret of car-api; otherwise generated
  spareClientSecret:
    type: string
    default: ''
    description: Set with --secret. A second secret for the service to try, so that a change of clientSecret fails no request
  demoPassword:
    type: string
    default: ''
    description: Set with --secret. The password that demo users start with; otherwise generated
  existingKeycloak:
    type: boolean
    default: false
    description: Uses the Keycloak at keycloakUrl, and declares no container for it
  existingRealm:
    type: boolean
    default: false
    description: Uses a realm that is already in that Keycloak, and adds only the two clients
  keycloakInternalUrl:
    type: string
    default: ''
    description: Where the service's container reaches an existing Keycloak; otherwise keycloakUrl
  adminRealm:
    type: string
    default: ''
    description: The realm in which the account for an existing Keycloak lives; otherwise master
  adminClientId:
    type: string
    default: ''
    description: A service account's client for an existing Keycloak, in place of adminUsername
  adminClientSecret:
    type: string
    default: ''
    description: Set with --secret. The secret of adminClientId
  dockerNetwork:
    type: string
    default: ''
    description: An existing Docker network for the containers, such as your proxy's; otherwise one is made
  keycloakDatabaseUrl:
    type: string
    default: ''
    description: Set with --secret. An existing PostgreSQL database for Keycloak, as postgres://user:password@host/name; otherwise a container
  carDatabaseUrl:
    type: string
    default: ''
    description: Set with --secret. An existing PostgreSQL database for the cars, in the same form; otherwise a container
  keycloakDatabaseCa:
    type: string
    default: ''
    description: The authorities that vouch for Keycloak's database, as PEM
  carDatabaseCa:
    type: string
    default: ''
    description: The authorities that vouch for the cars' database, as PEM
  carDatabaseDirectUrl:
    type: string
    default: ''
    description: Set with --secret. Where carDatabaseUrl is a pooler in transaction mode, the same database without it
  keycloakImage:
    type: string
    default: ''
    description: Another image for Keycloak than the official one of 26.7
  postgresImage:
    type: string
    default: ''
    description: Another image for PostgreSQL than postgres:17
  nodeImage:
    type: string
    default: ''
    description: Another base for the service's image than node:22-slim
  keycloakMemory:
    type: integer
    default: 2048
    description: The memory limit of a Keycloak container in MB, of which the heap may take 70%
  serviceMemory:
    type: integer
    default: 1024
    description: The memory limit of a container of the service in MB
  postgresMemory:
    type: integer
    default: 4096
    description: The memory limit of a PostgreSQL container in MB, which covers the system's cache of its files
  rotateLogs:
    type: boolean
    default: true
    description: Keeps five log files of 10 MB for each Docker container; otherwise the engine's own log driver applies
  keycloakAdminUrl:
    type: string
    default: ''
    description: Where Pulumi reaches the Admin API, on Kubernetes or of an existing Keycloak
  serviceImage:
    type: string
    default: ''
    description: On Kubernetes, the service's pushed image, by its digest or by a tag that is never used again
  imagePullSecret:
    type: string
    default: ''
    description: On Kubernetes, a Secret in the namespace for a private registry
  namespace:
    type: string
    default: ''
    description: An existing Kubernetes namespace; otherwise one is made, named after the project and the stack
  ingressClass:
    type: string
    default: ''
    description: On Kubernetes, the IngressClass that serves apiUrl and keycloakUrl
  ingressAnnotations:
    type: string
    default: ''
    description: For those two Ingresses, as JSON, such as cert-manager's issuer
  adminIngressClass:
    type: string
    default: ''
    description: On Kubernetes, a private IngressClass that serves all of Keycloak at keycloakAdminUrl
  adminIngressAnnotations:
    type: string
    default: ''
    description: For that Ingress, as JSON
  reachableFrom:
    type: array
    items:
      type: string
    default: []
    description: On Kubernetes, the namespaces and CIDR ranges that may connect, such as those of the ingress controllers
  keycloakReplicas:
    type: integer
    default: 2
    description: On Kubernetes, the number of Keycloak's nodes
  serviceReplicas:
    type: integer
    default: 2
    description: On Kubernetes, the number of the service's replicas
