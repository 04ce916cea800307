// For tests only: runs the code in the resource's attribute, so that one deployed script can try many on Nashorn.
eval(String($evaluation.getPermission().getResource().getSingleAttribute('code')));
