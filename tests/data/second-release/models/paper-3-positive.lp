\* Source Pyomo model name=polyopt_mcn *\

min 
cost:
+ [
+2 error(0)^2
+2 error(1)^2
+2 error(2)^2
+2 error(3)^2
] / 2

s.t.

c_e_product(1)_:
+1 q_sum(1)
+ [
-1 actuation_tap(1) * d_sum(0)
]
= 0

c_e_product(2)_:
+1 q_sum(2)
-1 actuation_tap(1)
+ [
-1 actuation_tap(2) * d_sum(0)
]
= 0

c_e_response(1)_:
+1 error(0)
= -1.0

c_e_response(2)_:
+1 error(1)
= -1.0

c_e_response(3)_:
+1 error(2)
-1 q_sum(1)
= -1

c_e_response(4)_:
+1 error(3)
-1 q_sum(2)
= -1

c_e_deadbeat(1)_:
+1 error(1)
+1 c(1)
= -3.0

c_e_deadbeat(2)_:
+1 error(2)
+3.0 c(1)
+1 c(2)
= 0

c_e_deadbeat(3)_:
+1 error(3)
+3.0 c(2)
= 0

c_e_actuation_definitions(1)_:
+1 actuation_carried(1)
+ [
-1 actuation_weight(0) * actuation_weight(3)
]
= 0

c_e_actuation_definitions(2)_:
+1 actuation_carried(2)
+ [
-1 actuation_weight(0) * actuation_weight(4)
]
= 0

c_e_actuation_definitions(3)_:
+1 actuation_carried(3)
+ [
-1 actuation_weight(1) * actuation_weight(5)
]
= 0

c_e_actuation_definitions(4)_:
+1 actuation_carried(4)
+ [
-1 actuation_weight(1) * actuation_weight(6)
]
= 0

c_e_actuation_definitions(5)_:
+1 actuation_carried(5)
+ [
-1 actuation_weight(1) * actuation_weight(7)
]
= 0

c_e_actuation_definitions(6)_:
+1 actuation_carried(6)
+ [
-1 actuation_weight(2) * actuation_weight(8)
]
= 0

c_e_actuation_definitions(7)_:
+1 actuation_carried(7)
+ [
-1 actuation_weight(2) * actuation_weight(9)
]
= 0

c_e_actuation_definitions(8)_:
+1 actuation_carried(8)
+ [
-1 actuation_carried(1) * actuation_weight(10)
-1 actuation_carried(3) * actuation_weight(10)
]
= 0

c_e_actuation_definitions(9)_:
+1 actuation_carried(9)
+ [
-1 actuation_carried(4) * actuation_weight(11)
-1 actuation_carried(6) * actuation_weight(11)
]
= 0

c_e_actuation_definitions(10)_:
+1 actuation_tap(1)
-1 actuation_carried(2)
-1 actuation_carried(5)
-1 actuation_carried(7)
= 0

c_e_actuation_definitions(11)_:
+1 actuation_tap(2)
-1 actuation_carried(8)
-1 actuation_carried(9)
= 0

c_e_actuation_definitions(12)_:
-1 actuation_weight(0)
+1 actuation_gain(1)
= 0

c_e_actuation_definitions(13)_:
-1 actuation_weight(1)
+1 actuation_gain(2)
= 0

c_e_actuation_definitions(14)_:
-1 actuation_weight(2)
+1 actuation_gain(3)
= 0

c_e_actuation_definitions(15)_:
-1 actuation_carried(1)
-1 actuation_carried(3)
+1 actuation_gain(4)
= 0

c_e_actuation_definitions(16)_:
-1 actuation_carried(4)
-1 actuation_carried(6)
+1 actuation_gain(5)
= 0

c_e_actuation_unit_gain_:
+1 actuation_tap(1)
+1 actuation_tap(2)
= 1

c_u_actuation_rates(1)_:
-1 actuation_gain(1)
+1 actuation_least_gain
<= 0

c_u_actuation_rates(2)_:
+0.30517578125 actuation_gain(1)
-1 actuation_least_gain
<= 0

c_u_actuation_rates(3)_:
-1 actuation_gain(2)
+1 actuation_least_gain
<= 0

c_u_actuation_rates(4)_:
+0.30517578125 actuation_gain(2)
-1 actuation_least_gain
<= 0

c_u_actuation_rates(5)_:
-1 actuation_gain(3)
+1 actuation_least_gain
<= 0

c_u_actuation_rates(6)_:
+0.30517578125 actuation_gain(3)
-1 actuation_least_gain
<= 0

c_u_actuation_rates(7)_:
-1 actuation_gain(4)
+1 actuation_least_gain
<= 0

c_u_actuation_rates(8)_:
+0.30517578125 actuation_gain(4)
-1 actuation_least_gain
<= 0

c_u_actuation_rates(9)_:
-1 actuation_gain(5)
+1 actuation_least_gain
<= 0

c_u_actuation_rates(10)_:
+0.30517578125 actuation_gain(5)
-1 actuation_least_gain
<= 0

bounds
   -inf <= error(0) <= +inf
   -inf <= error(1) <= +inf
   -inf <= error(2) <= +inf
   -inf <= error(3) <= +inf
   -inf <= q_sum(1) <= +inf
   -inf <= q_sum(2) <= +inf
   0 <= actuation_tap(1) <= 1
   0 <= actuation_tap(2) <= 1
   -inf <= d_sum(0) <= +inf
   -inf <= c(1) <= +inf
   -inf <= c(2) <= +inf
   0 <= actuation_carried(1) <= +inf
   0 <= actuation_carried(2) <= +inf
   0 <= actuation_carried(3) <= +inf
   0 <= actuation_carried(4) <= +inf
   0 <= actuation_carried(5) <= +inf
   0 <= actuation_carried(6) <= +inf
   0 <= actuation_carried(7) <= +inf
   0 <= actuation_carried(8) <= +inf
   0 <= actuation_carried(9) <= +inf
   0 <= actuation_weight(0) <= +inf
   0 <= actuation_weight(1) <= +inf
   0 <= actuation_weight(2) <= +inf
   0 <= actuation_weight(3) <= +inf
   0 <= actuation_weight(4) <= +inf
   0 <= actuation_weight(5) <= +inf
   0 <= actuation_weight(6) <= +inf
   0 <= actuation_weight(7) <= +inf
   0 <= actuation_weight(8) <= +inf
   0 <= actuation_weight(9) <= +inf
   0 <= actuation_weight(10) <= +inf
   0 <= actuation_weight(11) <= +inf
   0.30517578125 <= actuation_gain(1) <= 3.2768
   0.30517578125 <= actuation_gain(2) <= 3.2768
   0.30517578125 <= actuation_gain(3) <= 3.2768
   0.30517578125 <= actuation_gain(4) <= 3.2768
   0.30517578125 <= actuation_gain(5) <= 3.2768
   0.30517578125 <= actuation_least_gain <= 1.0
end
