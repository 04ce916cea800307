config:
  '{{name}}:demoUsers': true
