foreach name : ['cat', 'cnot', 'custom_costs', 'custom_op', 'ghz', 'hadamard', 'pulse_map', 'qubit_fast', 'tape']
  executable(name, name + '.c', dependencies: public)
endforeach
